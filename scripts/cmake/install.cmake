# What `cmake --install` and `cpack -G DEB` deliver.

include(GNUInstallDirs)
include(CMakePackageConfigHelpers)
set(package ${PROJECT_SOURCE_DIR}/scripts/package)
set(staged ${PROJECT_BINARY_DIR}/staged)

get_property(programs GLOBAL PROPERTY scopecast_programs)
install(TARGETS ${programs})

# The shared library, which is what most programs want.

install(TARGETS shared EXPORT Scopecast LIBRARY DESTINATION lib PUBLIC_HEADER DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}
        INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
configure_file(${package}/scopecast.pc.in ${staged}/scopecast.pc @ONLY)
install(FILES ${staged}/scopecast.pc DESTINATION lib/pkgconfig)

# The static protocol libraries. Their interface is these headers and all that they include; the rest may change.

set(headers
    libscope/base/parse.h
    libscope/scoping/control_group.h
    libscope/scoping/receiver/receiver.h
    libscope/scoping/source/source.h
    libscope/trace/tracer.h
    libsession/invitation.h
    libsession/manager.h
    libsession/member.h)
set(installed "")
while(headers)
    list(POP_FRONT headers header)
    if(NOT header IN_LIST installed)
        list(APPEND installed ${header})
        get_filename_component(folder ${header} DIRECTORY)
        install(FILES ${header} DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/scopecast/${folder})
        file(STRINGS ${header} included REGEX "^#include \"")
        list(TRANSFORM included REPLACE "^#include \"(.*)\".*" "\\1")
        list(APPEND headers ${included})
    endif()
endwhile()

# Not the multiarch folder, which GNUInstallDirs picks by a prefix that --prefix and CPack change afterwards.
install(TARGETS scope session EXPORT Scopecast ARCHIVE DESTINATION lib
        INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/scopecast)
install(EXPORT Scopecast NAMESPACE Scopecast:: FILE ScopecastTargets.cmake DESTINATION lib/cmake/Scopecast)
write_basic_package_version_file(${staged}/ScopecastConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${package}/ScopecastConfig.cmake ${staged}/ScopecastConfigVersion.cmake DESTINATION lib/cmake/Scopecast)

function(install_pkg_config library requires description)
    configure_file(${package}/library.pc.in ${staged}/lib${library}.pc @ONLY)
    install(FILES ${staged}/lib${library}.pc DESTINATION lib/pkgconfig)
endfunction()
install_pkg_config(scope libsodium "Receiver-based multicast scoping, without I/O")
install_pkg_config(session libscope "Closed multicast sessions, without I/O")

# The daemons. A unit names absolute paths, so it is finished at install time, when the prefix is known.

function(install_daemon daemon description capabilities more_families system_calls)
    set(bindir @bindir@)
    set(sysconfdir @sysconfdir@)
    set(unit ${staged}/scopecast-${daemon}.service)
    configure_file(${package}/daemon.service.in ${unit}.in @ONLY)
    install(CODE "
        set(bindir \"\${CMAKE_INSTALL_PREFIX}/${CMAKE_INSTALL_BINDIR}\")
        string(REGEX REPLACE \"^/usr/etc$\" /etc sysconfdir \"\${CMAKE_INSTALL_PREFIX}/etc\")
        configure_file(${unit}.in ${unit} @ONLY)
        file(INSTALL ${unit} DESTINATION \"\${CMAKE_INSTALL_PREFIX}/lib/systemd/system\")
        if(NOT EXISTS \"\$ENV{DESTDIR}\${sysconfdir}/scopecast/${daemon}.conf\")
            file(INSTALL ${PROJECT_SOURCE_DIR}/docs/examples/${daemon}.conf DESTINATION \"\${sysconfdir}/scopecast\")
        endif()")
endfunction()
install_daemon(source "Scopecast source: the tree of this host's channels" "" "" "@system-service")
install_daemon(manager "Scopecast manager: closed sessions" "CAP_NET_BIND_SERVICE" "" "@system-service")
install_daemon(router "Scopecast multicast router" "CAP_NET_ADMIN CAP_NET_RAW CAP_BPF CAP_PERFMON" " AF_PACKET"
               "@system-service bpf")
install_daemon(agent "Scopecast membership agent" "CAP_NET_RAW" " AF_PACKET" "@system-service")
install(FILES docs/examples/alerts.yml DESTINATION ${CMAKE_INSTALL_DATAROOTDIR}/scopecast)

# The manual.

set(docs ${CMAKE_INSTALL_DATAROOTDIR}/doc/scopecast)
install(FILES README.md DESTINATION ${docs})
install(FILES LICENSE DESTINATION ${docs} RENAME copyright)
install(DIRECTORY docs DESTINATION ${docs} PATTERN man EXCLUDE)
foreach(program IN LISTS programs)
    install(FILES ${package}/completion.bash DESTINATION ${CMAKE_INSTALL_DATAROOTDIR}/bash-completion/completions
            RENAME ${program})
endforeach()

function(install_compressed name destination source filter)
    add_custom_command(OUTPUT ${staged}/${name}.gz DEPENDS ${source} VERBATIM
        COMMAND sh -c "${filter} <\"$0\" >\"$1\" && gzip -9nf \"$1\"" ${source} ${staged}/${name})
    install(FILES ${staged}/${name}.gz DESTINATION ${destination})
    set(compressed ${compressed} ${staged}/${name}.gz PARENT_SCOPE)
endfunction()

install_compressed(changelog ${docs} ${package}/debian/changelog cat)
find_program(scdoc scdoc)
if(scdoc)
    file(GLOB pages CONFIGURE_DEPENDS docs/man/*.scd)
    foreach(page IN LISTS pages)
        get_filename_component(name ${page} NAME_WLE)
        string(REGEX MATCH "[0-9]$" section ${name})
        install_compressed(${name} ${CMAKE_INSTALL_MANDIR}/man${section} ${page} ${scdoc})
    endforeach()
else()
    message(WARNING "scdoc is not installed, so the man pages are left out")
endif()
add_custom_target(manual ALL DEPENDS ${compressed})

# The Debian package.

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The Scopecast authors <maintainers@scopecast.example>")
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "multicast with scoped joins, closed sessions and a live tree")
set(CPACK_PACKAGE_DESCRIPTION
"Receivers join a stream only if it adds few enough links to the tree. Chairs
decide who sends and who listens in an encrypted conference. Operators see the
tree, and why nothing arrives. Includes a multicast router, a lab of network
namespaces, a simulator, and the libraries that they share.")
set(CPACK_STRIP_FILES ON)
set(CPACK_INSTALL_DEFAULT_DIRECTORY_PERMISSIONS
    OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
# Stages under DESTDIR with the real prefix, which the units and /etc depend on.
set(CPACK_SET_DESTDIR ON)
set(CPACK_INSTALL_PREFIX /usr)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION net)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON)
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS_POLICY ">=")
set(CPACK_DEBIAN_PACKAGE_DEPENDS "adduser, procps") # the units reload with /bin/kill
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "ffmpeg, libsodium-dev")
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
set(CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA conffiles postinst postrm prerm triggers)
list(TRANSFORM CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA PREPEND ${package}/debian/)
include(CPack)

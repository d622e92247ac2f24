# find_package(Scopecast) gives the shared library as Scopecast::scopecast. The static protocol libraries,
# Scopecast::scope and Scopecast::session, also need libsodium's development files.

find_package(PkgConfig QUIET)
if(PkgConfig_FOUND)
    pkg_check_modules(sodium QUIET IMPORTED_TARGET libsodium)
endif()
include(${CMAKE_CURRENT_LIST_DIR}/ScopecastTargets.cmake)

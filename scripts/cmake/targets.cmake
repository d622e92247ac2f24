# A folder is a target: every C file below it belongs to it, except BPF programs and a library's host/, which is its own.

function(scopecast_sources variable folder)
    file(GLOB_RECURSE found CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/${folder}/*.c)
    list(FILTER found EXCLUDE REGEX "\\.bpf\\.c$")
    if(folder MATCHES "^lib")
        list(FILTER found EXCLUDE REGEX "/${folder}/host/")
    endif()
    set(${variable} ${found} PARENT_SCOPE)
endfunction()

# scopecast_library(NAME FOLDER DEPENDENCY...)
function(scopecast_library name folder)
    scopecast_sources(sources ${folder})
    add_library(${name} STATIC ${sources})
    target_link_libraries(${name} PUBLIC ${ARGN})
endfunction()

# scopecast_program(NAME FOLDER DEPENDENCY...)
# All but main.c goes in the library NAME-parts, which tests can link. The folder's own CMakeLists.txt may add to it.
function(scopecast_program name folder)
    scopecast_sources(sources ${folder})
    list(REMOVE_ITEM sources ${PROJECT_SOURCE_DIR}/${folder}/main.c)
    add_library(${name}-parts STATIC ${sources})
    target_link_libraries(${name}-parts PUBLIC ${ARGN})
    add_executable(${name} ${folder}/main.c)
    target_link_libraries(${name} PRIVATE ${name}-parts)
    set_property(GLOBAL APPEND PROPERTY scopecast_programs ${name})
    if(EXISTS ${PROJECT_SOURCE_DIR}/${folder}/CMakeLists.txt)
        add_subdirectory(${folder})
    endif()
endfunction()

# scopecast_shared_library(NAME FOLDER DEPENDENCY...)
# libscopecast.so, which holds what it needs of the static libraries and exports only its own face.
function(scopecast_shared_library name folder)
    scopecast_sources(sources ${folder})
    set(exports ${PROJECT_SOURCE_DIR}/${folder}/exports.map)
    add_library(${name} SHARED ${sources})
    target_link_libraries(${name} PRIVATE ${ARGN})
    target_link_options(${name} PRIVATE LINKER:--version-script=${exports} LINKER:--gc-sections)
    target_include_directories(${name} INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/${folder}>)
    set_target_properties(${name} PROPERTIES OUTPUT_NAME scopecast EXPORT_NAME scopecast SOVERSION 1
                          VERSION 1.${PROJECT_VERSION_MINOR}.${PROJECT_VERSION_PATCH} LINK_DEPENDS ${exports}
                          PUBLIC_HEADER ${folder}/scopecast.h)
endfunction()

# scopecast_embed(TARGET SYMBOL ROOT FILE...)
# Compiles files into a target, as `const scope_embedded_file SYMBOL[]` (libscope/base/embedded.h).
function(scopecast_embed target symbol root)
    set(output ${PROJECT_BINARY_DIR}/embedded/${symbol}.c)
    set(script ${PROJECT_SOURCE_DIR}/scripts/cmake/embed.cmake)
    add_custom_command(OUTPUT ${output} DEPENDS ${ARGN} ${script} VERBATIM
        COMMAND ${CMAKE_COMMAND} -Doutput=${output} -Dsymbol=${symbol} -Droot=${root} "-Dfiles=${ARGN}" -P ${script})
    add_library(${symbol} STATIC ${output})
    target_link_libraries(${target} PUBLIC ${symbol})
endfunction()

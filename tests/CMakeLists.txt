# unit/**/NAME_test.c is a cmocka program, fuzz/NAME_fuzz.c a libFuzzer target, and bench/NAME.c a benchmark's helper.
# The other C files under unit/ are support that all of them may use.

pkg_check_modules(cmocka IMPORTED_TARGET cmocka)
if(NOT cmocka_FOUND)
    message(STATUS "cmocka is not installed, so the tests are left out")
    return()
endif()

scopecast_sources(support tests/unit)
set(unit_tests ${support})
list(FILTER support EXCLUDE REGEX "_test\\.c$")
list(FILTER unit_tests INCLUDE REGEX "_test\\.c$")
file(GLOB fuzzers CONFIGURE_DEPENDS fuzz/*_fuzz.c)
file(GLOB benchmarks CONFIGURE_DEPENDS bench/*.c browser/*.c network/*/*.c)

get_property(parts GLOBAL PROPERTY scopecast_programs)
list(TRANSFORM parts APPEND -parts)
add_library(test-support STATIC ${support})
target_link_libraries(test-support PUBLIC ${parts} PkgConfig::cmocka)

function(add_test_program variable source folder)
    get_filename_component(name ${source} NAME_WE)
    add_executable(${name} ${source})
    target_link_libraries(${name} PRIVATE test-support)
    set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/${folder})
    set(${variable} ${name} PARENT_SCOPE)
endfunction()

foreach(source IN LISTS unit_tests)
    add_test_program(name ${source} unit)
    add_test(NAME ${name} COMMAND ${name} WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
    set_tests_properties(${name} PROPERTIES TIMEOUT 600)
endforeach()

foreach(source IN LISTS benchmarks)
    add_test_program(name ${source} bench)
endforeach()

# What uses the shared library, with the examples that the manual prints.
target_link_libraries(many_joins PRIVATE shared)
target_link_libraries(stand_in_user PRIVATE shared)
target_link_libraries(repair_user PRIVATE shared)
target_link_libraries(late_reader PRIVATE shared)
target_link_libraries(parrot PRIVATE shared)
foreach(name receive chat)
    add_executable(${name} ${PROJECT_SOURCE_DIR}/docs/examples/${name}.c)
    target_link_libraries(${name} PRIVATE shared)
    set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bench)
endforeach()

# Without libFuzzer the targets are only compiled, which keeps them in step with the code and in reach of the linters.
if(SCOPECAST_FUZZ)
    foreach(source IN LISTS fuzzers)
        add_test_program(name ${source} fuzz)
        target_link_options(${name} PRIVATE -fsanitize=fuzzer)
    endforeach()
elseif(fuzzers)
    add_library(fuzzers OBJECT ${fuzzers})
    target_link_libraries(fuzzers PRIVATE test-support)
endif()

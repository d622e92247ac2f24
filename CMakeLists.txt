cmake_minimum_required(VERSION 3.25)
project(scopecast VERSION 0.1.0 LANGUAGES C DESCRIPTION "Multicast with scoped joins, closed sessions and a live tree")

option(SCOPECAST_WERROR "Treat warnings as errors" OFF)
option(SCOPECAST_SANITIZE "Build with ASan and UBSan" OFF)
option(SCOPECAST_FUZZ "Build the libFuzzer targets; needs clang, and turns the sanitizers on" OFF)
option(SCOPECAST_TESTS "Build the unit tests and benchmarks, where cmocka is installed" ON)

include(scripts/cmake/compiler.cmake)
include(scripts/cmake/targets.cmake)

find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)
pkg_check_modules(sodium REQUIRED IMPORTED_TARGET libsodium)
pkg_check_modules(sqlite REQUIRED IMPORTED_TARGET sqlite3)
pkg_check_modules(event REQUIRED IMPORTED_TARGET libevent_core libevent_extra libevent_openssl openssl)
pkg_check_modules(curl REQUIRED IMPORTED_TARGET libcurl)
pkg_check_modules(jansson REQUIRED IMPORTED_TARGET jansson)
pkg_check_modules(inih REQUIRED IMPORTED_TARGET inih)
pkg_check_modules(expat REQUIRED IMPORTED_TARGET expat)
pkg_check_modules(mnl REQUIRED IMPORTED_TARGET libmnl)
pkg_check_modules(bpf REQUIRED IMPORTED_TARGET libbpf)

# Arrows point one way: apps -> db, libsession -> libscope.
scopecast_library(scope libscope PkgConfig::sodium m)
scopecast_library(session libsession scope)
scopecast_library(db db session PkgConfig::sqlite)
scopecast_library(topology apps/topology scope PkgConfig::expat)
scopecast_library(common apps/common db Threads::Threads PkgConfig::event PkgConfig::curl PkgConfig::jansson
                  PkgConfig::inih PkgConfig::mnl)

file(GLOB migrations CONFIGURE_DEPENDS db/migrations/*.sql)
scopecast_embed(db db_migration_files ${PROJECT_SOURCE_DIR}/db/migrations ${migrations})

scopecast_library(console apps/console common)
file(GLOB_RECURSE page CONFIGURE_DEPENDS apps/console/page/*)
scopecast_embed(console console_files ${PROJECT_SOURCE_DIR}/apps/console/page ${page})

scopecast_program(scopecast apps/cli common)
scopecast_program(scopecast-source apps/source console)
scopecast_program(scopecast-manager apps/manager console)
scopecast_program(scopecast-router apps/router common PkgConfig::bpf)
scopecast_program(scopecast-agent apps/agent common)
scopecast_program(scopecast-lab apps/lab common topology)
scopecast_program(scopecast-sim apps/sim common topology)

include(scripts/cmake/install.cmake)

if(SCOPECAST_TESTS)
    enable_testing()
    add_subdirectory(tests)
endif()

# find_package(Scopecast) gives the targets Scopecast::scope and Scopecast::session.

include(CMakeFindDependencyMacro)
find_dependency(PkgConfig)
pkg_check_modules(sodium REQUIRED IMPORTED_TARGET libsodium)
include(${CMAKE_CURRENT_LIST_DIR}/ScopecastTargets.cmake)

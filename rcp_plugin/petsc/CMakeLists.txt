# The library that registers the solver with PETSc. Building it needs no PETSc.
if(UNIX)
  add_library(rcp_petsc MODULE loader.cpp callers.cpp)
  target_compile_features(rcp_petsc PRIVATE cxx_std_17)
  target_link_libraries(rcp_petsc PRIVATE rcp_system)
  # PETSc derives the entry point from the name, which therefore carries no Python tag.
  set_target_properties(rcp_petsc PROPERTIES
    PREFIX lib SUFFIX ${CMAKE_SHARED_LIBRARY_SUFFIX} CXX_VISIBILITY_PRESET hidden)
  # PETSc refuses a library that is not executable, and on Debian CMake installs them so.
  install(TARGETS rcp_petsc LIBRARY DESTINATION rcp_plugin/petsc PERMISSIONS
    OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
endif()

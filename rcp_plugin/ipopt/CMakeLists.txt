# The library that Ipopt loads. Building it needs no Ipopt.
add_library(rcp_ipopt MODULE entry_points.cpp)
target_link_libraries(rcp_ipopt PRIVATE rcp_system)
# Before 3.14 Ipopt can load no other name.
set_target_properties(rcp_ipopt PROPERTIES
  PREFIX lib OUTPUT_NAME hsl SUFFIX ${CMAKE_SHARED_LIBRARY_SUFFIX})
# Those versions ask for the bare name, which finds a loaded library only by its soname. CMake gives
# a module none.
if(NOT WIN32 AND NOT APPLE)
  target_link_options(rcp_ipopt PRIVATE LINKER:-soname,libhsl${CMAKE_SHARED_LIBRARY_SUFFIX})
endif()
install(TARGETS rcp_ipopt LIBRARY DESTINATION rcp_plugin/ipopt)

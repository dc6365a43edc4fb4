# The library that Ipopt loads. Building it needs no Ipopt.
if(UNIX)
  add_library(rcp_ipopt SHARED entry_points.cpp)
  target_compile_features(rcp_ipopt PRIVATE cxx_std_17)
  target_link_libraries(rcp_ipopt PRIVATE ${CMAKE_DL_LIBS} Threads::Threads)
  # Before 3.14 Ipopt can load no other name.
  set_target_properties(rcp_ipopt PROPERTIES OUTPUT_NAME hsl CXX_VISIBILITY_PRESET hidden)
  # Ipopt closes the library after each problem, which must not forget that Python has run.
  if(NOT APPLE)
    target_link_options(rcp_ipopt PRIVATE LINKER:-z,nodelete)
  endif()
  install(TARGETS rcp_ipopt LIBRARY DESTINATION rcp_plugin/ipopt)
endif()

foreach(rule lp lq linf concave robust tv smooth)
  unmix_bundle_plugin(${rule})
endforeach()
target_link_libraries(unmix_smooth PRIVATE Eigen3::Eigen)

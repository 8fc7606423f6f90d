foreach(rule lp lq linf concave robust)
  unmix_bundle_plugin(${rule})
endforeach()

foreach(rule lp lq linf)
  unmix_bundle_plugin(${rule})
endforeach()

"""Ray tracing, specular pairs and wavefronts."""

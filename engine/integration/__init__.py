"""From paths to the energy at receivers: sampling the sources, and the compiled loop that sums them."""

"""The sound energy at each receiver: the scene as arrays, its tiles, their cache and the workers that solve them."""

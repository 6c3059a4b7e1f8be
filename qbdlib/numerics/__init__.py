"""Internal numerical methods: matrices in, arrays out. Nothing here is public."""

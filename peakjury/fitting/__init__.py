"""Peak shapes and deconvolution."""

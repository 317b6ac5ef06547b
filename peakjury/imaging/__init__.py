"""Mass-spectrometry images: compression to peaks, and PCA."""

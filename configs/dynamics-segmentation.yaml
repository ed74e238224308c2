# A segmented stack, measured as it is and then refined. Its lengths are in the file's own unit.
start: {file: example-segmentation.tif, spacing: file}
max_iterations: 0

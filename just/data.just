# Run sort, spmv and video at full size against NumPy, SciPy and FFmpeg, and print their speeds
data-long: build
    cd cli/tests/numpy && HYPERSTEP="{{target}}/release/hyperstep" python3 -B -m unittest data_long

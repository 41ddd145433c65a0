# Speeds and calibration, which CI leaves out.

# Measure the runtime and the inner loops again, and store the rates that the cost model uses
calibrate:
    HYPERSTEP_CALIBRATE=1 cargo test -p hyperstep-tests --test rates

# Compare predicted with simulated cycles, and chosen blocks with all others, over many cases
dense-model:
    HYPERSTEP_THOROUGH=1 cargo test -p hyperstep-algorithms --test dense model:: -- --show-output

# Run dot and matmul at full size against NumPy, and print their speeds
dense-long: build
    cd cli/tests/numpy && HYPERSTEP="{{target}}/release/hyperstep" python3 -B -m unittest dense_long

# Run sort, spmv and video at full size against NumPy, SciPy and FFmpeg, and print their speeds
data-long: build
    cd cli/tests/numpy && HYPERSTEP="{{target}}/release/hyperstep" python3 -B -m unittest data_long

# Cycles and bytes of ten C programs, beside those of epiphany-elf-gcc -O2
compare-gcc:
    {{check}} compare

# The translator's time on a program, on one ten times its size, and on any RV32 files given
link-time *programs:
    {{check}} link-time {{programs}}

# Instructions a second on one core and on 16, and the memory that 1,024 take
sim-speed: build
    python3 ci-sim/checks/speed.py "{{target}}/release/hyperstep"

# Measure the runtime and the inner loops again, and store the rates that the cost model uses
calibrate:
    HYPERSTEP_CALIBRATE=1 cargo test -p hyperstep-tests --test rates

# Run dot and both products under 200 chaos seeds
dense-chaos:
    HYPERSTEP_THOROUGH=1 cargo test -p hyperstep-algorithms --test dense under_chaos

# Compare predicted with simulated cycles, and chosen blocks with all others, over many cases
dense-model:
    HYPERSTEP_THOROUGH=1 cargo test -p hyperstep-algorithms --test dense model:: -- --show-output

# Run dot and matmul at full size against NumPy, and print their speeds
dense-long: build
    cd cli/tests/numpy && HYPERSTEP="{{target}}/release/hyperstep" python3 -B -m unittest dense_long

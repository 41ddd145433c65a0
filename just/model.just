# Compare generated BSP programs, run under chaos, with a sequential model of the standard
model programs="10000":
    HYPERSTEP_MODEL_SEEDS=0..{{ programs }} cargo test -p hyperstep-tests --test model -- --nocapture

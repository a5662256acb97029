"""Machine code for the kernels on Cortex-M, in place of viper's, which is over twice as long."""

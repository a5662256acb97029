"""What to know about values that are given. The codes are public and stable."""

REBREATHING = "rebreathing"
DELAY_UNSURE = "delay_unsure"
SHORT_PLATEAU = "short_plateau"
SLOW_CO2 = "slow_co2"
OBSTRUCTION_UNSEEN = "obstruction_unseen"
BELT_REVERSED = "belt_reversed"
VOLUME_ESTIMATED = "volume_estimated"

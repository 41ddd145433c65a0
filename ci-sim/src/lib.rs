//! A timed, strict simulator of the Epiphany-III chip.

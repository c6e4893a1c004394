"""From exceedances and losses to statistics: arrays in, arrays out."""

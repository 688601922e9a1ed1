"""An interior-point method for large LPs whose factors stay sparse, as those of many extensive forms do."""

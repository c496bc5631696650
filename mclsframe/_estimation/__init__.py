"""From samples to an estimate and its error bar."""

"""Lin's hydraulic-electric vehicle: from a speed trace to the power that its battery must give."""

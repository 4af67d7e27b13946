"""An electrode in all its particles and pores, cycled against lithium."""

"""Studies that run a cell case many times: fitting, diagnosis, accelerated ageing and optimization."""

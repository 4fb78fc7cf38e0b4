"""A numerical solver and a simulator. They read the model's graph and share no code with `solve` or `runtime`."""

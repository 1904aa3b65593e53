"""The route for parts whose stock only ever falls. It takes one part as a batch of one."""

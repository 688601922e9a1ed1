# Place servers, and then assign the clients that turn up: both stages are binary.
_target_: sdexp.generators.server_location
name: server_location
servers: 8
clients: 40
scenarios: 40
capacity: 3.0
seed: 0

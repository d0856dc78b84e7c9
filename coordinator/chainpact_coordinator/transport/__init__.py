"""How the coordinator reaches nodes over gRPC."""

"""What nodes and the coordinator share: the protocol, its values and its channels."""

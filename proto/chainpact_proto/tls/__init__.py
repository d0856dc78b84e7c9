"""Mutual TLS: who a certificate says its holder is, issuing one, and trusting one."""

"""Chainpact: companies plan their supply chains together without sharing their costs."""

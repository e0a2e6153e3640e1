"""Tektronix AWGs and scopes."""

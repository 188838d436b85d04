"""Sharing out a plan's blocks among workers, and handing their draws to a sink in order."""

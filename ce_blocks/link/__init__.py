"""Decisions with memory, as plain classes: what to resend, when to sound or send a beacon, and why a link stalls."""

"""Signals from Modbus devices, by TCP or RTU. It only reads."""

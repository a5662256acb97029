"""Eupnea's desktop tools. The public interface is the `eupnea` command."""

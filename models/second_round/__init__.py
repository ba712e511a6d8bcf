"""Feedback from banks' capital to lending, the economy, and so back to their capital."""

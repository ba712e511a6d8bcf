"""The Great Expectations suites that guard the inputs and the hand-overs between stages."""

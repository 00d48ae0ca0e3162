"""Our blocks in other people's pipelines: behind GNU Radio's ZeroMQ formats, and inside GNU Radio itself."""

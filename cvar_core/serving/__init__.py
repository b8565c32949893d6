"""What all visitors of one server share: the cache, the queue, the folder and the memory."""

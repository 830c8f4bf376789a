"""Runs a Python bot's own launcher, and answers the benchmark as probe.cjs does.

Usage: python probe.py <module with main()> <its arguments>
"""
import importlib
import json
import os
import socket
import sys
import threading
import time


def report():
    channel = socket.socket(fileno=int(os.environ['NODE_CHANNEL_FD']))
    channel.setblocking(True)
    for _request in channel.makefile():
        with open('/proc/self/statm') as sizes:
            rss = int(sizes.read().split()[1]) * os.sysconf('SC_PAGE_SIZE')
        channel.sendall(json.dumps({'cpu': time.process_time() * 1e6, 'rss': rss}).encode() + b'\n')
    os._exit(0)


def only_to_server(call, address_of):
    """Ends the bot before it looks up or connects to anything but the benchmark's server."""
    def guarded(*args, **keywords):
        host, port = address_of(args)[:2]
        if host != '127.0.0.1' or port not in (None, int(os.environ['IRC_PORT'])):
            print(f'The bot tried to reach {host}:{port}', file=sys.stderr, flush=True)
            os._exit(1)
        return call(*args, **keywords)
    return guarded


socket.getaddrinfo = only_to_server(socket.getaddrinfo, lambda args: args)
socket.socket.connect = only_to_server(socket.socket.connect, lambda args: args[1])
threading.Thread(target=report, daemon=True).start()
sys.argv.pop(0)
sys.exit(importlib.import_module(sys.argv[0]).main())

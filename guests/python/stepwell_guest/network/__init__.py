"""Sockets that carry HTTP through the host, so that `http.client`, urllib3, httpcore and their like work unchanged.

A library writes HTTP/1.1 to what looks like a socket. Each request is read back from those bytes and given to the host,
whose answer is written out as HTTP/1.1 again. The host does the resolving, the connecting and the TLS.
"""

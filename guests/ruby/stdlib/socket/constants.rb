# frozen_string_literal: true

module Stepwell
  module Sandbox
    # Those that clients and IPAddr name, with Linux's values.
    module SocketConstants
      { AF_UNSPEC: 0, AF_UNIX: 1, AF_INET: 2, AF_INET6: 10, PF_UNSPEC: 0, PF_UNIX: 1, PF_INET: 2, PF_INET6: 10,
        SOCK_STREAM: 1, SOCK_DGRAM: 2, SOCK_RAW: 3, SOMAXCONN: 4096,
        IPPROTO_IP: 0, IPPROTO_TCP: 6, IPPROTO_UDP: 17, IPPROTO_IPV6: 41, SOL_SOCKET: 1, SOL_TCP: 6,
        SO_REUSEADDR: 2, SO_ERROR: 4, SO_SNDBUF: 7, SO_RCVBUF: 8, SO_KEEPALIVE: 9, SO_LINGER: 13, SO_REUSEPORT: 15,
        SO_RCVTIMEO: 20, SO_SNDTIMEO: 21, TCP_NODELAY: 1, TCP_KEEPIDLE: 4, TCP_KEEPINTVL: 5, TCP_KEEPCNT: 6,
        AI_PASSIVE: 1, AI_CANONNAME: 2, AI_NUMERICHOST: 4, AI_ALL: 16, AI_ADDRCONFIG: 32,
        NI_NUMERICHOST: 1, NI_NUMERICSERV: 2, MSG_PEEK: 2, MSG_DONTWAIT: 64,
        SHUT_RD: 0, SHUT_WR: 1, SHUT_RDWR: 2 }.each { |name, value| const_set(name, value) }
    end
  end
end

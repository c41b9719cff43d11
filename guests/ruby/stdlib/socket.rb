# frozen_string_literal: true

# This build of Ruby has no sockets. These carry HTTP/1.1 to the host, and refuse all else.

require_relative "../runtime/network/stream"
require_relative "socket/addrinfo"
require_relative "socket/constants"

class SocketError < StandardError; end

# An IO with no descriptor, so the methods that it does not replace raise IOError.
class BasicSocket < IO
  include Stepwell::Sandbox::Stream

  class << self
    attr_accessor :do_not_reverse_lookup

    def new(...) = allocate.tap { |socket| socket.__send__(:initialize, ...) }

    def open(*arguments, **options)
      socket = new(*arguments, **options)
      block_given? ? yield(socket) : socket
    ensure
      socket&.close if block_given?
    end

    def unsupported(what)
      raise Errno::ENOTSUP, "the sandbox cannot #{what}, and its sockets carry only HTTP; run the step on a `worker:`"
    end
  end

  attr_accessor :do_not_reverse_lookup, :nonblock

  def initialize(*) = BasicSocket.unsupported("make a #{self.class}") # rubocop:disable Lint/MissingSuper

  def connection
    raise IOError, "closed stream" if closed?

    @connection or raise Errno::ENOTCONN
  end

  def close
    @connection&.close
    @closed = true
    nil
  end

  def shutdown(how = :RDWR)
    how == Socket::SHUT_WR || how.to_s.match?(/\A(SHUT_)?WR\z/) ? close_write : connection.close
    0
  end

  def recv(size, flags = 0, buffer = nil)
    BasicSocket.unsupported("receive with the flags #{flags}") unless [0, Socket::MSG_PEEK].include?(flags)
    return if eof?

    bytes = flags.zero? ? readpartial(size) : connection.received.byteslice(0, size)
    buffer ? buffer.replace(bytes) : bytes
  end

  # The options tune a connection, and that is the host's to do.
  def setsockopt(*) = 0
  def close_write = connection.close_write
  def closed? = @closed || false
  def nonblock? = nonblock != false
  def to_io = self
  def send(bytes, *) = write(bytes)
  def remote_address = Addrinfo.tcp(connection.host, connection.port)
  def getpeername = remote_address.to_sockaddr

  # As for a socket that is not bound, since the host's own address is not a handler's to know.
  def local_address = Addrinfo.tcp("0.0.0.0", 0)
  def getsockname = local_address.to_sockaddr
  def inspect = "#<#{self.class}#{" #{@connection.host}:#{@connection.port}" if @connection}>"

  private

  def connect_to(host, port, timeout = nil)
    raise ArgumentError, "time interval must not be negative" if timeout&.negative?

    @connection = Stepwell::Sandbox::Connection.new(host || "localhost", Socket.port_number(port), timeout)
    @sync = true
  end
end

# Names are the host's to resolve.
class IPSocket < BasicSocket
  def self.getaddress(host) = Addrinfo.ip(host).numeric? ? host : unsupported("look up #{host}")

  def addr(*) = local_address.to_a.first(4)
  def peeraddr(*) = remote_address.to_a.first(4)
end

# Making one contacts nobody, so a server that is down shows when its answer is read.
class TCPSocket < IPSocket
  # Net::HTTP passes its `open_timeout` only if it finds that keyword here.
  def initialize(host, port, local_host = nil, local_port = nil, open_timeout: nil, **options) # rubocop:disable Lint
    BasicSocket.unsupported("choose a local address") if local_host || local_port
    connect_to(host, port, open_timeout || options[:connect_timeout])
  end
end

# It can be connected as a TCPSocket is.
class Socket < BasicSocket
  # Where the constants come from.
  Constants = Stepwell::Sandbox::SocketConstants
  include Constants

  class ResolutionError < SocketError; end

  PORTS = { "http" => 80, "https" => 443 }.freeze
  private_constant :PORTS

  class << self
    def tcp(...) = TCPSocket.open(...)
    def gethostname = +"localhost"
    def getaddrinfo(host, port, *) = [Addrinfo.tcp(host, port).to_a]
    def sockaddr_in(port, host) = Addrinfo.tcp(host, port).to_sockaddr
    alias pack_sockaddr_in sockaddr_in
    def unpack_sockaddr_in(address) = Addrinfo.new(address).ip_unpack.reverse
    def port_number(service) = PORTS[service] || Integer(service || 0)

    %i[gethostbyname getifaddrs getnameinfo ip_address_list pair socketpair tcp_server_loop tcp_server_sockets
       udp_server_sockets unix].each { |name| define_method(name) { |*| unsupported("do Socket.#{name}") } }
  end

  def initialize(_family, type = :STREAM, _protocol = 0) # rubocop:disable Lint/MissingSuper
    return if type == SOCK_STREAM || type.to_s.end_with?("STREAM")

    BasicSocket.unsupported("make a socket of the type #{type}")
  end

  def connect(address)
    raise Errno::EISCONN if @connection

    connect_to(*Addrinfo.new(address).ip_unpack)
    0
  end

  def connect_nonblock(address, exception: true) = @connection && !exception ? 0 : connect(address)
  def bind(*) = BasicSocket.unsupported("listen or choose a local address")
  alias listen bind
end

class UDPSocket < IPSocket; end

# There is no other process to talk to.
class UNIXSocket < BasicSocket
  def self.pair(*) = new
end

class UNIXServer < UNIXSocket; end

# Nothing can connect to a handler.
class TCPServer < TCPSocket
  def initialize(*) = BasicSocket.unsupported("listen") # rubocop:disable Lint/MissingSuper
end

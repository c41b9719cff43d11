# frozen_string_literal: true

autoload :IPAddr, "ipaddr"

# Where a socket connects to. The host resolves names, so its address may be a name, and is good only for connecting.
class Addrinfo
  class << self
    def tcp(host, port) = new("#{host || "localhost"} #{Socket.port_number(port)}")
    def ip(host) = tcp(host, 0)
    def getaddrinfo(host, port, *, **) = [tcp(host, port)]
    def foreach(*arguments, **, &) = getaddrinfo(*arguments).each(&)
  end

  attr_reader :ip_address, :ip_port

  # Takes another, or what its `to_sockaddr` gave.
  def initialize(address, *)
    @ip_address, _, port = (address.is_a?(String) ? address : address.to_sockaddr).rpartition(" ")
    @ip_port = Integer(port)
  end

  def to_sockaddr = "#{ip_address} #{ip_port}"
  alias to_s to_sockaddr

  def numeric? = ipv6? || ip_address.match?(/\A\d+(\.\d+){3}\z/)
  def ip? = true
  def ipv4? = !ipv6?
  def ipv6? = ip_address.include?(":")
  def afamily = ipv6? ? Socket::AF_INET6 : Socket::AF_INET
  alias pfamily afamily
  def socktype = Socket::SOCK_STREAM
  def protocol = Socket::IPPROTO_TCP
  def ip_unpack = [ip_address, ip_port]
  def connect(timeout: nil, &) = Socket.tcp(ip_address, ip_port, connect_timeout: timeout, &)
  def to_a = [ipv6? ? "AF_INET6" : "AF_INET", ip_port, ip_address, ip_address, afamily, socktype, protocol]
  def inspect = "#<Addrinfo: #{ip_address}:#{ip_port} TCP>"

  def ipv4_private? = ipv4? && parsed.private?
  def ipv4_loopback? = ipv4? && parsed.loopback?
  def ipv6_loopback? = ipv6? && parsed == IPAddr.new("::1")
  def ipv6_linklocal? = ipv6? && IPAddr.new("fe80::/10").include?(parsed)

  private

  # Raises for a name, of which nothing can be told.
  def parsed = IPAddr.new(IPSocket.getaddress(ip_address))
end

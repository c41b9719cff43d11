# frozen_string_literal: true

require File.join(RbConfig::CONFIG["rubylibdir"], "resolv")

# The host resolves names, and only as it connects.
class Resolv
  remove_method :each_address, :getaddress, :getaddresses, :each_name

  # Clients connect to each address in turn, so the name stands for itself here, as it does in Addrinfo.
  def each_address(name)
    yield name
    nil
  end

  def getaddress(name) = IPSocket.getaddress(name)
  def getaddresses(name) = [getaddress(name)]
  def each_name(address) = BasicSocket.unsupported("look up #{address}")
end

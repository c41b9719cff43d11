# frozen_string_literal: true

# Prints what Net::HTTP asks of a scripted host over HTTPS, and what it makes of the answers. TLS itself is the host's.

require "net/http"

SANDBOX = Stepwell::Sandbox
ANSWERS = {
  "/ok" => [SANDBOX::HTTPRecords::Head.new(200, "OK", "", []), "he", "llo", :end],
  "/untrusted" => [Stepwell::Fault.new("connect", "the request failed: invalid peer certificate", false)],
  "/unreachable" => [Stepwell::Fault.new("timeout", "connecting took too long", true)]
}.freeze

def SANDBOX.running? = true

class << SANDBOX::Host
  def start_request(request, _decompression, _connect_timeout)
    puts "#{request.verb} #{request.url} #{request.body}".strip
    @progress = ANSWERS.fetch(URI(request.url).path).dup
    1
  end

  def next_progress(ids, _seconds) = [ids.first, @progress.shift]
  def abort_request(_id) = nil
end

Net::HTTP.start("shop.test", 8443, use_ssl: true) do |http|
  puts http.post("/ok?a=1", "b=2").body, http.get("/ok").body
end

%w[/untrusted /unreachable].each do |path|
  Net::HTTP.post(URI("https://shop.test#{path}"), "")
rescue OpenSSL::SSL::SSLError, Net::OpenTimeout => e
  puts e.class
end

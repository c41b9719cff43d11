# frozen_string_literal: true

require "json"
require "socket"
require "uri"

# An HTTP server on a loopback port that gives the answers it is told to, in order.
class ScriptedServer
  Request = Struct.new(:verb, :path, :query, :headers, :body)

  attr_reader :requests

  # An answer is `[status, body, headers]`, or :drop to hang up after reading the request.
  def initialize(answers)
    @listener = TCPServer.new("127.0.0.1", 0)
    @requests = []
    @thread = Thread.new { loop { serve(@listener.accept, answers.shift || [500, "the script has ended"]) } }
  end

  def url = "http://127.0.0.1:#{@listener.addr[1]}"

  def close
    @thread.kill.join
    @listener.close
  end

  private

  def serve(socket, answer)
    @requests << read(socket)
    write(socket, *answer) unless answer == :drop
  ensure
    socket.close
  end

  def read(socket)
    first, *lines = socket.gets("\r\n\r\n").split("\r\n")
    verb, target = first.split
    headers = lines.to_h { |line| line.split(": ", 2) }.transform_keys(&:downcase)
    body = socket.read(headers["content-length"].to_i)
    path, query = target.split("?")
    Request.new(verb, path, URI.decode_www_form(query.to_s).to_h, headers, body.empty? ? nil : JSON.parse(body))
  end

  def write(socket, status, body, headers = {})
    text = body.is_a?(String) ? body : JSON.generate(body)
    lines = { "Content-Length" => text.bytesize, "Connection" => "close" }.merge(headers).map { _1.join(": ") }
    socket.write("HTTP/1.1 #{status} Scripted\r\n#{lines.join("\r\n")}\r\n\r\n#{text}")
  end
end

# frozen_string_literal: true

require "json"
require "socket"
require "uri"

# Speaks the workers' protocol on a loopback port. It hands out the claims that it is offered, and answers any other
# request with 200 unless it is told otherwise.
class ScriptedNode
  # `action` is the last segment of the path, and `claim` the one before.
  Request = Struct.new(:claim, :action, :query, :text, :socket) do
    def body = JSON.parse(text)
  end

  CALL = { method: "call", resolver: nil, task_uuid: "t1", step_uuid: "s1", correlation_id: "t1", step_name: "only",
           attempt: 1, max_attempts: 3, context: {}, config: {}, inputs: nil, checkpoint: nil }.freeze

  def initialize
    @listener = TCPServer.new("127.0.0.1", 0)
    @requests = []
    @claims = []
    @answers = Hash.new { |answers, action| answers[action] = [] }
    @threads = [Thread.new { loop { @threads << Thread.new(@listener.accept) { |socket| serve(socket) } } }]
  end

  def url = "http://127.0.0.1:#{@listener.addr[1]}"
  def requests(*actions) = @requests.select { |request| actions.include?(request.action) }

  def offer(callable, claim: "c1", lease_seconds: 15, **call)
    @claims << { claim:, lease_seconds:, traceparent: nil, call: CALL.merge(callable:, **call) }
  end

  # An answer is `[status, body]`, :drop to hang up, or a queue that will give one.
  def script(action, *answers) = @answers[action].concat(answers)

  def close
    @threads.each { |thread| thread.kill.join }
    @listener.close
  end

  private

  def serve(socket)
    while (request = read(socket))
      @requests << request
      answer = @answers[request.action].shift || default(request)
      answer = answer.pop if answer.is_a?(Queue)
      answer == :drop ? break : write(socket, *answer)
    end
  rescue SystemCallError
    nil
  ensure
    socket.close
  end

  def default(request)
    return [200, {}] unless request.action == "claims"

    sleep(0.02) if @claims.empty?
    [200, @claims.shift(Integer(request.query["max"]))]
  end

  def read(socket)
    head = socket.gets("\r\n\r\n") or return
    url = URI(head.split[1])
    text = socket.read(head[/content-length: (\d+)/i, 1].to_i).force_encoding(Encoding::UTF_8)
    Request.new(*url.path.split("/").last(2), URI.decode_www_form(url.query.to_s).to_h, text, socket)
  end

  def write(socket, status, body = {})
    text = JSON.generate(body)
    socket.write("HTTP/1.1 #{status} Scripted\r\nContent-Length: #{text.bytesize}\r\n\r\n#{text}")
  end
end

# frozen_string_literal: true

require "securerandom"

# Performs the actions of a script. Each public method is one `do`, and answers its outcome.
class DurableScript
  def initialize(context)
    @context = context
    @children = []
  end

  def get(url:) = @context.http.get(url).raise_for_status.status
  def post(url:) = SecureRandom.uuid.tap { |key| @context.http.post(url, json: { key: }).raise_for_status }
  def gather(urls:) = urls.map { |url| @context.http.post(url, json: {}) }.map { _1.raise_for_status.status }
  def sql(database:, statement:) = @context.sql(database).execute(statement)
  def sleep(seconds:) = @context.sleep(seconds)
  def signal(name:, timeout: nil) = @context.wait_for_signal(name, timeout:)
  def start(template:, context: {}) = (@children << @context.start_task(template, context)).last.task_uuid
  def result(child:) = @children.fetch(child).result
  def stream(name:, data:) = @context.stream(name, data)
  def log(text:) = @context.log(:info, text)
  def now = (Time.now.to_r * 1000).floor

  def own_sleep(seconds:)
    Kernel.sleep(seconds)
    nil
  end

  def any(signals: [], children: [], timeout: nil)
    first = @context.wait_for_any(signals:, children: @children.values_at(*children), timeout:)
    return unless first

    first.child ? { child: @children.index(first.child) } : { signal: first.signal, payload: first.payload }
  end

  def fail(before_attempt:)
    raise Stepwell::RetryableError, "attempt #{@context.attempt} fails, as asked" if @context.attempt < before_attempt
  end
end

Stepwell.step_handler "durable_script", inputs: { script: [Hash] } do |script:, context:|
  actions = DurableScript.new(context)
  outcomes = script.map { |action| actions.public_send(action["do"], **action.except("do").transform_keys(&:to_sym)) }
  { outcomes: }
end

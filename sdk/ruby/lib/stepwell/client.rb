# frozen_string_literal: true

require_relative "client/connection"
require_relative "client/errors"
require_relative "client/records"
require_relative "client/retries"
require_relative "client/submission"
require_relative "client/task_stream"

module Stepwell
  # Submits and follows tasks, for the application outside the sandbox. Threads may share one.
  #
  #   client = Stepwell::Client.new
  #   task = client.create_task(namespace: "hello", name: "greet", context: { name: "Ada" })
  #   client.wait_for_task(task.task_uuid).result # => {"greet" => {"greeting" => "Hello, Ada!"}}
  #
  # A request is sent again after a network error or a 502, 503 or 504, where that cannot do anything twice.
  class Client
    DEFAULT_URL = "http://127.0.0.1:8080"
    # The longest that the server holds a request, in seconds.
    MAX_WAIT = 300
    # Between two waits, so that a server that answers early is not asked in a tight loop.
    WAIT_PAUSE = 0.1
    private_constant :MAX_WAIT, :WAIT_PAUSE

    # `token` is a bearer token, used in place of the API key. The environment's does not displace a key that is passed
    # here. `timeout` is in seconds, on top of any `wait`.
    def initialize(url: ENV.fetch("STEPWELL_URL", "").then { _1.empty? ? DEFAULT_URL : _1 },
                   api_key: (default_key = ENV.fetch("STEPWELL_API_KEY", nil)),
                   token: (ENV.fetch("STEPWELL_TOKEN", nil) if api_key == default_key),
                   timeout: 30, retries: Retries.new)
      @connection = Connection.new(url, api_key:, token:, timeout:)
      @retries = retries
    end

    # Starts a task. With `wait`, holds up to that many seconds until it ends or is blocked.
    #
    # `fields` are the request's others: `version`, `idempotency_key`, `correlation_id`, `priority`, `tags`,
    # `initiator`, `source_system`, `reason`, `run_at` and `deadline`. A task that exists already is a {ConflictError}.
    def create_task(namespace:, name:, context: {}, wait: nil, **fields)
      submission = Submission.new(self, @retries, { namespace:, name:, context:, **fields }.compact)
      submission.submit(wait) { |body| Task.new(@connection.request(:post, "/v1/tasks", body:, wait: held(wait))) }
    end

    def get_task(task_uuid, wait: nil)
      Task.new(read(task_path(task_uuid), wait: held(wait)))
    end

    # The task once it has ended or is blocked. Raises {WaitTimeoutError} after `timeout` seconds; nil is no limit.
    def wait_for_task(task_uuid, timeout: MAX_WAIT)
      deadline = now + (timeout || Float::INFINITY)
      loop do
        task = get_task(task_uuid, wait: deadline - now)
        return task if task.settled?
        raise WaitTimeoutError, task if now >= deadline

        sleep(WAIT_PAUSE)
      end
    end

    # One {Page} of tasks, newest first. Takes `page`, `per_page` and the filters of `GET /v1/tasks`.
    def list_tasks(**query)
      Page.new(read("/v1/tasks", query:))
    end

    # Every task that the filters match, fetched a page at a time.
    def each_task(per_page: 100, **filters, &block)
      return enum_for(:each_task, per_page:, **filters) unless block

      after = nil
      loop do
        tasks = list_tasks(**filters, per_page:, after:).tasks
        tasks.each(&block)
        return self if tasks.size < per_page

        after = tasks.last.task_uuid
      end
    end

    # The task ends after any `finally`. With `compensate`, its completed steps are undone before that.
    # With `force` it ends at once, without its `finally` or the rest of it.
    def cancel_task(task_uuid, compensate: false, force: false)
      query = { compensate: (true if compensate), force: (true if force) }.compact
      Task.new(write(:delete, task_path(task_uuid), query:))
    end

    # `data` becomes the result of the step that waits for the signal, or will. If none can, it is a {ConflictError}.
    def send_signal(task_uuid, name, data = {}, by: nil, reason: nil)
      body = Payload.generate(data, "the signal")
      TaskOverview.new(write(:post, task_path(task_uuid, "signals", name), query: { by:, reason: }, body:))
    rescue InvalidResultError => e
      raise ArgumentError, e.message
    end

    # Yields each {StreamItem} of the task as it comes, until the task has ended. `after` is the id of the last one that
    # you have. A connection that breaks is opened again, with nothing missed or repeated.
    def stream_task(task_uuid, after: nil, &block)
      return enum_for(:stream_task, task_uuid, after:) unless block

      stream = TaskStream.new(@connection, @retries, task_path(task_uuid, "stream"), after)
      ended = false
      until stream.read(ended:, &block) && ended
        ended = get_task(task_uuid).finished?
        sleep(WAIT_PAUSE) unless ended
      end
      self
    end

    def list_task_steps(task_uuid)
      read(task_path(task_uuid, "workflow_steps")).map { |step| Step.new(step) }
    end

    def get_step(task_uuid, step_uuid)
      Step.new(read(task_path(task_uuid, "workflow_steps", step_uuid)))
    end

    # A row for each run of the step that ended, newest first.
    def get_step_audit_history(task_uuid, step_uuid)
      read(task_path(task_uuid, "workflow_steps", step_uuid, "audit")).map { |row| Audit.new(row) }
    end

    private

    def read(path, **options) = @retries.around { @connection.request(:get, path, **options) }

    def write(verb, path, **options) = @retries.around(only_unsent: true) { @connection.request(verb, path, **options) }

    def task_path(*segments)
      escaped = segments.map { |segment| URI.encode_www_form_component(segment).gsub("+", "%20").gsub(".", "%2E") }
      raise ArgumentError, "an id cannot be empty" if escaped.any?(&:empty?)

      "/v1/tasks/#{escaped.join("/")}"
    end

    def held(seconds) = seconds&.clamp(0, MAX_WAIT)&.ceil
    def now = Process.clock_gettime(Process::CLOCK_MONOTONIC)
  end
end

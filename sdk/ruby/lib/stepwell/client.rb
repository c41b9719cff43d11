# frozen_string_literal: true

require_relative "client/connection"
require_relative "client/errors"
require_relative "client/event_stream"
require_relative "client/events"
require_relative "client/operations"
require_relative "client/records"
require_relative "client/repairs"
require_relative "client/retries"
require_relative "client/sql_submission"
require_relative "client/steps"
require_relative "client/submission"
require_relative "client/templates"

module Stepwell
  # Submits and follows tasks, for the application outside the sandbox. Threads may share one.
  #
  #   client = Stepwell::Client.new
  #   task = client.create_task(namespace: "hello", name: "greet", context: { name: "Ada" })
  #   client.wait_for_task(task.task_uuid).result # => {"greet" => {"greeting" => "Hello, Ada!"}}
  #
  # A request is sent again after a network error or a 502, 503 or 504, where that cannot do anything twice.
  class Client
    include Events
    include Operations
    include Repairs
    include Steps
    include Templates

    # The longest that the server holds a request, in seconds.
    MAX_WAIT = 300
    # Between two waits, so that a server that answers early is not asked in a tight loop.
    WAIT_PAUSE = 0.1
    private_constant :MAX_WAIT, :WAIT_PAUSE

    # Starts a task in the transaction that is open on `database`, and answers its id. It needs no client.
    #
    # `database` is an ActiveRecord model class or connection, or a `PG::Connection`. `fields` are those of
    # {#create_task}, and `traceparent`.
    def self.create_task_in(database, namespace:, name:, context: {}, **fields)
      SQLSubmission.new(namespace:, name:, context:, **fields).run(database)
    end

    # Takes `url`, `api_key`, `token` and `timeout`; see {Connection#initialize}.
    def initialize(retries: Retries.new, **connection)
      @connection = Connection.new(**connection)
      @retries = retries
    end

    # Starts a task. With `wait`, holds up to that many seconds until it ends or is blocked.
    #
    # `fields` are the request's others: `version`, `idempotency_key`, `correlation_id`, `priority`, `tags`,
    # `initiator`, `source_system`, `reason`, `run_at` and `deadline`. A task that exists already is a {ConflictError},
    # or with `on_conflict: :return` the answer.
    def create_task(namespace:, name:, context: {}, wait: nil, on_conflict: nil, **fields)
      Submission.new(self, @retries, { namespace:, name:, context:, **fields }.compact).submit(wait) do |body|
        Task.new(@connection.request(:post, "/v1/tasks", query: { on_conflict: }, body:, wait: held(wait)))
      end
    end

    # Starts a task for each hash of {#create_task}'s fields, and answers a {BatchEntry} for each, in order.
    def create_tasks(requests, on_conflict: nil)
      body = json(requests.map { |request| { context: {}, **request.transform_keys(&:to_sym).compact } })
      write(:post, "/v1/tasks/batch", query: { on_conflict: }, body:).map { |entry| BatchEntry.new(entry) }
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
    # `search` is a hash of the values that the template declares.
    def list_tasks(search: {}, **query)
      searched = search.to_h { |name, value| [:"search.#{name}", value.to_s] }
      Page.new(read("/v1/tasks", query: query.merge(searched)))
    end

    # Every task that the filters match, fetched a page at a time.
    def each_task(per_page: 100, **filters, &block)
      return enum_for(:each_task, per_page:, **filters) unless block

      after = nil
      loop do
        page = list_tasks(**filters, per_page:, after:)
        page.each(&block)
        after = page.tasks.size < per_page ? page.scan&.continue_after : page.tasks.last.task_uuid
        return self unless after
      end
    end

    # The task ends after any `finally`. With `compensate`, its completed steps are undone before that.
    # With `force` it ends at once, without its `finally` or the rest of it.
    def cancel_task(task_uuid, compensate: false, force: false, by: nil, reason: nil)
      query = { compensate: (true if compensate), force: (true if force), by:, reason: }
      Task.new(write(:delete, task_path(task_uuid), query:))
    end

    # Ends a task as `error`. With `compensate`, its completed steps are undone first.
    def give_up_task(task_uuid, reason:, by: nil, compensate: false)
      query = { compensate: (true if compensate) }
      Task.new(write(:post, task_path(task_uuid, "give_up"), query:, body: json({ reason:, by: }.compact)))
    end

    # Ends a task as `resolved_manually`.
    def resolve_task(task_uuid, reason:, by: nil)
      Task.new(write(:post, task_path(task_uuid, "resolve"), body: json({ reason:, by: }.compact)))
    end

    # `data` becomes the result of the step that waits for the signal, or will. If none can, it is a {ConflictError}.
    def send_signal(task_uuid, name, data = {}, by: nil, reason: nil)
      body = json(data, "the signal")
      TaskOverview.new(write(:post, task_path(task_uuid, "signals", name), query: { by:, reason: }, body:))
    end

    # Yields each {StreamItem} of the task as it comes, until the task has ended. `after` is the id of the last one that
    # you have. A connection that breaks is opened again, with nothing missed or repeated.
    def stream_task(task_uuid, after: nil, &block)
      return enum_for(:stream_task, task_uuid, after:) unless block

      stream = EventStream.new(@connection, @retries, task_path(task_uuid, "stream"), after)
      ended = false
      until stream.read(ended:, &block) && ended
        ended = get_task(task_uuid).finished?
        sleep(WAIT_PAUSE) unless ended
      end
      self
    end

    private

    def read(path, **options) = @retries.around { @connection.request(:get, path, **options) }

    def write(verb, path, **options) = @retries.around(only_unsent: true) { @connection.request(verb, path, **options) }

    def json(value, subject = "the request") = Submission.encode(value, subject)
    def path(...) = Connection.path(...)
    def task_path(...) = path("tasks", ...)
    def held(seconds) = seconds&.clamp(0, MAX_WAIT)&.ceil
    def now = Process.clock_gettime(Process::CLOCK_MONOTONIC)
  end
end

# frozen_string_literal: true

module Stepwell
  module Sandbox
    # What cannot be done to files, where Ruby's own error would not say why.
    module FileLimits
      # Root owns every file, as it does the process. -1 and nil leave an id as it is.
      SAME_OWNER = [0, -1, nil].freeze

      # Libraries that replace a file give the new one the owner of the old, which changes nothing.
      def self.keep_owner(path, *ids)
        return if (ids - SAME_OWNER).empty?

        raise Errno::EPERM, "#{path}: the sandbox has no user or group but root; #{Processes::WAY_ROUND}"
      end

      def self.explain(what)
        yield
      rescue Errno::ENOTSUP, Errno::EPERM => e
        raise e.exception("#{e.message}: the sandbox cannot #{what}; #{Processes::WAY_ROUND}"), cause: nil
      end

      # For File itself.
      module OfClass
        def chown(owner, group, *paths)
          paths.each { |path| stat(path) && FileLimits.keep_owner(path, owner, group) }.size
        end

        def utime(*) = FileLimits.explain("set a file's times outside /tmp") { super }
        def link(*) = FileLimits.explain("make links") { super }
        def symlink(*) = FileLimits.explain("make links") { super }
      end

      # For an open file.
      module OfFile
        def chown(owner, group)
          FileLimits.keep_owner(path, owner, group)
          0
        end
      end

      # For any IO.
      module OfIO
        def reopen(*, **) = FileLimits.explain("copy a file descriptor") { super }

        private

        def initialize_copy(*) = FileLimits.explain("copy a file descriptor") { super }
      end

      File.singleton_class.prepend(OfClass)
      File.prepend(OfFile)
      IO.prepend(OfIO)
    end
  end
end

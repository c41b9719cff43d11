# frozen_string_literal: true

module Stepwell
  module Sandbox
    # Permissions, which WASI lacks: libc gives every file the mode 000, and lets anything be done to it.
    #
    # A file has the usual mode, unless it is in the run's own /tmp and has been given another. That is only noted, as
    # the one user who can see those files is root, whom no mode stops.
    module FileModes
      UMASK = 0o022
      PERMISSIONS = 0o7777
      HOST_DEVICE = 1
      # That of the run's own /tmp. A folder of that name which the step is granted has a hash for its number.
      OWN_TMP_INODE = 1

      @given = {}

      class << self
        def of(stat)
          usual = (stat.directory? ? 0o777 : 0o666) & ~UMASK
          stat.dev == HOST_DEVICE ? @given.fetch(stat.ino, usual) : usual & 0o555
        end

        def change(path, stat, mode)
          return if of(stat) == mode & PERMISSIONS
          raise Errno::EPERM, "#{path}: only files in /tmp can be given a mode" unless in_own_tmp?(path)

          @given[stat.ino] = mode & PERMISSIONS
          ExitHooks.clean_up(self) { @given.clear }
        end

        def in_own_tmp?(path)
          "#{File.expand_path(path)}/".start_with?("/tmp/") && File.stat("/tmp").ino == OWN_TMP_INODE
        end

        # Only the host knows whether a folder is writable, and it checks that before anything else.
        def writable?(path)
          stat = File.stat(path)
          return false unless stat.dev == HOST_DEVICE

          stat.directory? ? Dir.mkdir(File.join(path, ".")) : File.open(path, File::WRONLY).close
          true
        rescue SystemCallError => e
          e.is_a?(Errno::EEXIST)
        end
      end

      # For File::Stat.
      module Stat
        def mode = super | FileModes.of(self)
        def writable? = dev == HOST_DEVICE
        def executable? = mode.anybits?(0o111)
        def world_readable? = (mode & 0o777 if mode.anybits?(0o004))
        def world_writable? = (mode & 0o777 if mode.anybits?(0o002))
        def setuid? = mode.anybits?(0o4000)
        def setgid? = mode.anybits?(0o2000)
        def sticky? = mode.anybits?(0o1000)
        alias writable_real? writable?
        alias executable_real? executable?
      end

      # For File and FileTest, which ask libc and not File::Stat.
      module Tests
        def writable?(path) = FileModes.writable?(path)
        alias writable_real? writable?

        %i[executable? executable_real? setuid? setgid? sticky?].each do |name|
          define_method(name) { |path| File.exist?(path) && File.stat(path).public_send(name) }
        end

        %i[world_readable? world_writable?].each do |name|
          define_method(name) { |path| File.stat(path).public_send(name) if File.exist?(path) }
        end
      end

      # For File itself.
      module Changes
        def chmod(mode, *paths) = paths.each { |path| FileModes.change(path, stat(path), mode) }.size

        def umask(mask = UMASK)
          mask == UMASK ? UMASK : raise(Errno::ENOTSUP, "the sandbox's umask is fixed; #{Processes::WAY_ROUND}")
        end
      end

      # For an open file.
      module OpenFile
        def chmod(mode)
          FileModes.change(path, stat, mode)
          0
        end
      end

      File::Stat.prepend(Stat)
      FileTest.singleton_class.prepend(Tests)
      File.singleton_class.prepend(Tests, Changes)
      File.prepend(OpenFile)
    end
  end
end

/**
 * The SSH server: scp, SFTP and rsync on {@code /in} and {@code /out}, and {@code run}. It has no
 * shell and no forwarding.
 */
@NullMarked
package dev.wpkg.transport.ssh;

import org.jspecify.annotations.NullMarked;

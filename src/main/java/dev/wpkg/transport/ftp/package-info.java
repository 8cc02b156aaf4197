/** The embedded FTP and FTPS server, on Apache MINA FtpServer. */
@NullMarked
package dev.wpkg.transport.ftp;

import org.jspecify.annotations.NullMarked;

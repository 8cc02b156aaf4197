package dev.wpkg.trust;

import dev.wpkg.format.Grant;
import java.time.Duration;
import java.util.List;
import java.util.Optional;

/**
 * The terms on which a package runs.
 *
 * @param signer the name of the trusted key that signed it
 * @param grants with links and {@code ..} resolved
 */
public record Admission(Optional<String> signer, List<Grant> grants, Duration timeout) {}

package dev.wpkg.job;

/** A receipt's {@code error}: a stable code, and a sentence that says what to do. */
public record Problem(String code, String message) {}

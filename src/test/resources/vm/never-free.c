/* Preloaded into btvirt, which uses a timer's memory after freeing it whenever an inquiry times out.
   That now and then crashes it, and takes every adapter away. */
void free(void *memory) {
  (void)memory;
}

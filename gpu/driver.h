#include <cuda.h>

// Binds the driver's functions. Returns NULL, or why the driver did not load.
const char *rqmf_load_driver(void);

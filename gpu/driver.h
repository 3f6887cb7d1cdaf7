#include <cuda.h>

// Binds the driver's functions. Returns NULL, or why the driver did not load.
const char *rqmf_load_driver(void);

// Reports whether NVML lists a compute process on a GPU or a MIG instance. It makes no context.
int rqmf_is_computing(const char *uuid);

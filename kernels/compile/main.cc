// Prints the PTX of the .cu file that its argument names, from the current folder.
//
// It uses NVRTC rather than nvcc, which accepts only some host compilers and
// lets their headers into the result.
#include <nvrtc.h>

#include <cstdio>
#include <iterator>
#include <string>

int main(int count, char **arguments) {
  if (count != 2) return 2;
  const std::string source = "#include \"" + std::string(arguments[1]) + "\"\n";
  const char *options[] = {"--gpu-architecture=compute_70", "--std=c++17", "--include-path=."};
  nvrtcProgram program;
  nvrtcResult result = nvrtcCreateProgram(&program, source.c_str(), "module.cu", 0, nullptr, nullptr);
  size_t size = 0;
  if (result == NVRTC_SUCCESS) {
    result = nvrtcCompileProgram(program, std::size(options), options);
    nvrtcGetProgramLogSize(program, &size);
    std::string log(size, '\0');
    nvrtcGetProgramLog(program, log.data());
    std::fputs(log.c_str(), stderr);
  }
  if (result != NVRTC_SUCCESS) {
    std::fprintf(stderr, "%s\n", nvrtcGetErrorString(result));
    return 1;
  }
  nvrtcGetPTXSize(program, &size);
  std::string ptx(size, '\0');
  nvrtcGetPTX(program, ptx.data());
  return std::fputs(ptx.c_str(), stdout) < 0 || std::fflush(stdout) != 0;
}

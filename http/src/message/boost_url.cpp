// Boost.URL's own code. Up to Boost 1.82 it comes as a header, and later as a library to link.
#include <boost/version.hpp>

#if BOOST_VERSION < 108300
#include <boost/url/src.hpp>
#endif

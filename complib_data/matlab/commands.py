"""MATLAB's commands, by what they do to the variables."""


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


# These show or store their arguments, and compute nothing from them.
DISPLAYS = _words("disp display fprintf printf puts fdisp save who whos warning")

# A word on its own may be a script, unless it is one of these.
HARMLESS = DISPLAYS | _words(
    """addpath axes axis bdclose beep bodeoptions box cd cla clc clf clock close colorbar colormap
    commandwindow controlSystemDesigner cputime cvx_begin cvx_clear cvx_end datacursormode date
    dbclear dbstop diary dir doc drawnow echo end_unwind_protect fflush figure format gca gcf
    getlmis ginput grid gtext help hold home legend linearSystemAnalyzer ls ltiview more newline
    nexttile ngrid now orient pan path pause pidTuner pidtool pkg plot print profile pwd rand randn
    rehash rlocfind rltool rng rotate3d sgrid shg simulink sisotool snapnow subplot tic tiledlayout
    title toc uiwait unwind_protect unwind_protect_cleanup ver version view waitforbuttonpress
    workspace xlabel xlim ylabel ylim zgrid zlabel zoom"""
)

# Called without a target, these may assign any variable. `until` ends Octave's `do` loop.
ASSIGN_ANY = _words("eval evalin load run source keyboard uiimport uiload uiopen until")
# These may do so from within any expression.
ALWAYS_ASSIGN_ANY = _words("evalc assignin")

# These define the variables that they name: MATLAB's own, then those of CVX and YALMIP.
DECLARATIONS = _words("syms global persistent variable variables expression expressions sdpvar")

"""Why a problem has no optimum, or a decision no recourse, in the user's own names and numbers."""

@echo off
rem Starts the daemon on Windows, and again after a failure. docs/deployment.md says where it goes.
set "BASE=%USERPROFILE%\mtl-online"
:start
"%BASE%\.venv\Scripts\mtl-online.exe" serve --config "%BASE%\lab.toml" %*
if %ERRORLEVEL% EQU 0 exit /b 0
rem Exit code 2 is a bad setting, which a restart does not mend.
if %ERRORLEVEL% EQU 2 (pause & exit /b 2)
timeout /t 2 >nul
goto start
